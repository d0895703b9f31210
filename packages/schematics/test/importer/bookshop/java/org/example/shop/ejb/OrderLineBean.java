package org.example.shop.ejb;

import org.example.shop.model.Book;

public abstract class OrderLineBean extends EntityAdapter {
    public static final class Key implements java.io.Serializable {
        private static final long serialVersionUID = 1L;
        public Long orderNumber;
        public short position;
        private int hash;
    }

    public abstract Long getOrderNumber();
    public abstract void setOrderNumber(Long orderNumber);
    public abstract short getPosition();
    public abstract void setPosition(short position);
    public abstract int getQuantity();
    public abstract void setQuantity(int quantity);
    public abstract Book getBook();
    public abstract void setBook(Book book);
}
